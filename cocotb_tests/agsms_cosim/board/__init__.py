"""The host's side of ``agsms board``: the serial link, the checks, and a simulated board."""

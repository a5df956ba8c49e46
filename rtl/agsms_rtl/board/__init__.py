"""The AXI wrapper behind a UART, with a soak test: what ``agsms board make`` builds."""

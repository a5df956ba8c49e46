"""Random codewords, and the noisy channel that they are sent over."""

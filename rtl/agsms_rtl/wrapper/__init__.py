"""Any core behind AXI4-Lite registers and two DMA streams, with its C driver."""

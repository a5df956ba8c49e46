"""The commands that need a simulator or the RTL. Heavy code is imported inside them."""

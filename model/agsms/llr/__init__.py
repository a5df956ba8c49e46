"""Files of channel LLRs, as people have them."""

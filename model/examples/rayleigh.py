"""BPSK with Rayleigh fading: ``agsms study --channel-file model/examples/rayleigh.py``."""

import numpy as np

import agsms


class Rayleigh(agsms.ChannelModel):
    """Each bit fades on its own, at a mean power of 1, and the receiver knows the gain."""

    def llrs(self, bits, sigma, rng):
        gain = rng.rayleigh(np.sqrt(0.5), bits.size)
        received = gain * (1 - 2 * bits) + sigma * rng.standard_normal(bits.size)
        return 2 * gain * received / sigma**2

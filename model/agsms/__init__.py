"""The golden model of adaptive group shuffled min-sum LDPC decoding.

The public API is listed in ``__init__.pyi``; each name is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Jobs that join the store, the engine and the reports."""

import lazy_loader

# __init__.pyi lists the public names; each is imported on first use, to keep start-up fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

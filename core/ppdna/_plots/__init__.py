"""The figures that estimators and sweeps both draw. ``__init__.pyi`` lists what sweeps may use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

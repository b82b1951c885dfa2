"""Tuning sweeps of ``ppdna`` models: run on Ray, stored in a folder, recorded in MLflow."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

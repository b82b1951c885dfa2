"""scikit-learn estimators. The public names are exported by ``ppdna`` itself."""

"""The warning of a fit that stopped early. It is imported only when needed, as scikit-learn loads slowly."""

from sklearn import exceptions


class ConvergenceWarning(exceptions.ConvergenceWarning):
    """A solver stopped short of the tolerance. A filter for scikit-learn's own warning also catches it."""

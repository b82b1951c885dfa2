"""One penalty a file. The public names are exported by ``ppdna`` itself."""

from ppdna.penalties._base import add_with
from ppdna.penalties._sum import Sum

add_with(Sum)

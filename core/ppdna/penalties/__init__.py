"""One penalty a file. The public names are exported by ``ppdna`` itself."""

from ppdna.penalties._base import register_sum
from ppdna.penalties._sum import Sum

register_sum(Sum)

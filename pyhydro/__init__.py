"""Schedule hydropower with Pyomo.

The public interface is what `__init__.pyi` lists, the solvers and transformations that are registered here, and the
`pyhydro` command. The subpackages are internal.
"""

import lazy_loader as _lazy

from pyhydro._registration import register as _register

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
_register()

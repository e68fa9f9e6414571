"""Decorators for the inner functions of IDR, which allocate nothing and are called very often.

`_nrt=False`, a private option of numba, saves counting the references to a dozen arrays on every call.
"""

from training.methods.compiling import kernel

compiled = kernel(_nrt=False)
inlined = kernel(_nrt=False, forceinline=True)

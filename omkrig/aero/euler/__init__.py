"""A two-dimensional Euler solver with a discrete adjoint.

`grid` turns a shape into an O-grid, `stencil` and `scheme` discretize the equations on it, `solver`
converges them with the linear algebra of `krylov`, `forces` and `adjoint` give the results and their derivatives, and
`component` offers all this to OpenMDAO. Numba is imported when a flow component is first set up.
"""

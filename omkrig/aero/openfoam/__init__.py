"""Viscous (RANS) flow around airfoils and wings, solved by an installation of OpenFOAM.

`grid` turns a shape into nodes and `mesh` into OpenFOAM's faces. `case` fills a folder with those, the `templates` and
the free stream. `solver` runs the program that `installation` finds, with `convergence` as the judge and
`extrapolation` to help. `runs` keeps the folders, and `component` offers all this to OpenMDAO.
"""

"""Viscous (RANS) flow around airfoils and wings, solved by an installation of OpenFOAM."""

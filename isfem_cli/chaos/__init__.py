"""Laws, orthonormal polynomials and quadrature. A draw is a row u of independent standard normals."""

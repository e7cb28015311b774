"""The polynomial matrix A(z) of Dalfó and Fiol: deviations, spectrum and objectives."""

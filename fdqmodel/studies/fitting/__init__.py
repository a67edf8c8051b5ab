"""Parameters from measurements, by bounded least squares."""

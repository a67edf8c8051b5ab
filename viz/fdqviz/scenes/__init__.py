"""Pictures as plain data, which matplotlib and VTK can both draw."""

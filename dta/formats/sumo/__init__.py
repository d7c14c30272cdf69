"""Make a project of a scenario of SUMO, the microscopic traffic simulator."""

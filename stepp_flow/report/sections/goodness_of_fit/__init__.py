"""The section on goodness of fit."""

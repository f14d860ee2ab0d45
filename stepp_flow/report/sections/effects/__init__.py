"""The section on selection and influence."""

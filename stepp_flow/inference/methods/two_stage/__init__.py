"""The paper's method for ties: embed each wave, then fit as if those positions had been observed."""

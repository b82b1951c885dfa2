"""Signs in the values of a missing-value code, a repeated subject or a leak of the response."""

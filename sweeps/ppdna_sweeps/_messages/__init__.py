"""What the user is told: errors, notes, warnings and progress, none of which may show a secret."""

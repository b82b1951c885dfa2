"""What is done to the samples of any layout: symmetry, transforms and the rule for gaps."""

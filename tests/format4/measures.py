def largest_miss(run):
    return abs(run.B - run.true_B).max()

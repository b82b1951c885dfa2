admm=None

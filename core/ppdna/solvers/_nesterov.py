nesterov=None

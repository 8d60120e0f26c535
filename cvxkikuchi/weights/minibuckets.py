def minibucket(model, size):
    raise NotImplementedError

"""Networks. This is the only package that imports torch, and it does so only when one needs it.

Each family has a folder. Its `__init__` holds the options of training (a `Recipe`) and imports no
torch, `task` holds the training, and `method` or `prediction` uses the trained model.
"""

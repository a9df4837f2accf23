import torch

# The networks are too small to gain from threads, and lose much to them on a busy machine.
torch.set_num_threads(1)

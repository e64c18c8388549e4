"""From probabilities to intervals: the loss function, regions and per-sample calls."""

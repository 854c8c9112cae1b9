"""Speed and memory beside the peers, and the soak run. `make bench` and `make soak` run them."""

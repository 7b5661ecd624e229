"""From a graph file to a graph store, in passes when the file is large."""

"""``splr nightly``: denoising a collection of graphs, unattended. Start reading at ``night.py``.

Only ``dispatch`` and ``steps`` may load NumPy or Dask: a night with nothing to do needs neither.
"""

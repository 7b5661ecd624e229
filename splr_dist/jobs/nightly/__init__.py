"""``splr nightly``: denoising a collection of graphs, unattended. Start reading at ``night.py``.

NumPy and Dask load only with ``dispatch``: a night with nothing to do needs neither.
"""

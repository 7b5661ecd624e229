# One image for the scheduler, the workers and the driver, so that their versions match.
#   docker build -f cluster/Dockerfile -t splr-dist .
FROM python:3.12-slim

COPY pyproject.toml README.md LICENSE /source/
COPY splr_dist /source/splr_dist
RUN pip install --no-cache-dir "/source[s3]" && useradd --create-home --uid 1000 splr

# The user may be overridden, so the caches go where anyone can write.
ENV NUMBA_CACHE_DIR=/tmp/numba
USER 1000
WORKDIR /home/splr
CMD ["splr", "--help"]

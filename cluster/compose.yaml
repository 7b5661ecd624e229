# A scheduler and workers on a private network. No port is published.
#   export SPLR_FOLDER=$PWD SPLR_USER=$(id -u):$(id -g)
#   docker compose -f cluster/compose.yaml run --rm splr \
#       solve graph.mat --rank 256 --out runs/graph --min-workers 2
#   docker compose -f cluster/compose.yaml down
name: splr

x-common: &common
  build:
    context: ..
    dockerfile: cluster/Dockerfile
  init: true
  user: ${SPLR_USER:-1000}
  working_dir: /data
  volumes:
    - ${SPLR_FOLDER:?name the folder that holds the graphs and the runs}:/data
  environment:
    DASK_SCHEDULER_ADDRESS: tcp://scheduler:8786
    DASK_SPLR__SCRATCH: /data/.scratch

services:
  scheduler:
    <<: *common
    command: [dask, scheduler, --port, "8786", --no-dashboard]
  worker:
    <<: *common
    command: [dask, worker, --nthreads, "2", --memory-limit, 8GiB, --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2
  splr:
    <<: *common
    entrypoint: [splr]
    depends_on: [worker]
    profiles: [driver]

networks:
  default:
    internal: true

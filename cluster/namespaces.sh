#!/bin/sh
# Rehearse a cluster on one Linux machine, as root: the scheduler, two workers and a command each
# get a network namespace of their own, joined by a private bridge, and talk over TLS.
#
#   cluster/namespaces.sh splr solve graph.mat --rank 256 --out runs/graph --min-workers 2
#
# Afterwards it prints the bytes that each part sent and received, and removes all that it made.
set -eu
[ $# -ge 1 ] || { echo "usage: $0 COMMAND..." >&2; exit 2; }
prefix=splr$$
folder=$(mktemp -d)
made=
started=

clean_up() {
    # shellcheck disable=SC2086
    [ -z "$started" ] || kill -KILL $started 2>/dev/null || true
    wait
    for part in $made; do ip netns delete "$prefix-$part"; done
    rm -rf "$folder"
}
trap clean_up EXIT
trap 'exit 130' INT TERM

"$(dirname "$0")/tls.sh" "$folder/tls" 2>/dev/null
export DASK_CONFIG="$folder/tls/dask.yaml" DASK_SCHEDULER_ADDRESS=tls://10.77.0.1:8786

ip netns add "$prefix-switch"
made=switch
ip -n "$prefix-switch" link add name bridge0 type bridge
ip -n "$prefix-switch" link set dev bridge0 up
number=0
for part in scheduler worker1 worker2 driver; do
    number=$((number + 1))
    ip netns add "$prefix-$part"
    made="$made $part"
    ip -n "$prefix-switch" link add name $part type veth peer name eth0 netns "$prefix-$part"
    ip -n "$prefix-switch" link set dev $part master bridge0 up
    ip -n "$prefix-$part" address add 10.77.0.$number/24 dev eth0
    ip -n "$prefix-$part" link set dev eth0 up
    ip -n "$prefix-$part" link set dev lo up
done

start() {
    part=$1
    shift
    ip netns exec "$prefix-$part" dask "$@" --no-dashboard --dashboard-address 127.0.0.1:0 \
        > "$folder/$part.log" 2>&1 &
    started="$started $!"
}
start scheduler scheduler --protocol tls --host 10.77.0.1 --port 8786
start worker1 worker --protocol tls --host 10.77.0.2 --nthreads 1 --no-nanny
start worker2 worker --protocol tls --host 10.77.0.3 --nthreads 1 --no-nanny

status=0
ip netns exec "$prefix-driver" "$@" || status=$?
for part in scheduler worker1 worker2 driver; do
    counters=/sys/class/net/eth0/statistics
    sent=$(ip netns exec "$prefix-$part" cat $counters/tx_bytes)
    received=$(ip netns exec "$prefix-$part" cat $counters/rx_bytes)
    echo "$part sent $sent bytes and received $received" >&2
done
grep -E ' - (WARNING|ERROR|CRITICAL) - ' "$folder"/*.log >&2 || echo "Dask logged no warning" >&2
exit $status

#!/bin/sh
# Make a private certificate authority, a certificate for each role, and Dask's settings for them.
#
#   cluster/tls.sh FOLDER [FOLDER_AS_THE_CLUSTER_SEES_IT]
#   export DASK_CONFIG=FOLDER/dask.yaml      # for the scheduler, the workers and splr
#
# The authority's key is deleted, so no further certificate can be made. They last a year.
set -eu
[ $# -ge 1 ] || { echo "usage: $0 FOLDER [FOLDER_AS_THE_CLUSTER_SEES_IT]" >&2; exit 2; }
umask 077
mkdir -p -- "$1"
cd -- "$1"
[ -z "$(ls -A)" ] || { echo "$1 is not empty; choose another folder." >&2; exit 2; }
seen=$(printf %s "${2:-$PWD}" | sed "s/'/''/g")

openssl ecparam -name prime256v1 -genkey -noout -out ca.key
cat > extensions <<END
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[member]
basicConstraints = CA:FALSE
authorityKeyIdentifier = keyid
END
openssl req -x509 -new -key ca.key -subj /CN=splr-authority -days 365 \
    -config extensions -extensions authority -out ca.pem
cat > dask.yaml <<END
distributed:
  comm:
    default-scheme: tls
    require-encryption: true
    tls:
      ca-file: '$seen/ca.pem'
END
serial=1
for role in scheduler worker client; do
    serial=$((serial + 1))
    openssl ecparam -name prime256v1 -genkey -noout -out $role.key
    openssl req -new -key $role.key -subj /CN=splr-$role -config extensions |
        openssl x509 -req -CA ca.pem -CAkey ca.key -set_serial $serial -days 365 \
            -extfile extensions -extensions member -out $role.pem
    echo "      $role: {cert: '$seen/$role.pem', key: '$seen/$role.key'}" >> dask.yaml
done
rm ca.key extensions

#!/bin/sh
# Make ca.pem, cert.pem and key.pem for one Dask cluster, in a new folder.
# Whoever holds key.pem can run code on that cluster.
set -eu
folder=${1:?usage: make-certificates.sh NEW_FOLDER [DAYS]}
days=${2:-365}

umask 077
mkdir -- "$folder"
cd -- "$folder"
# Without its key, the authority can never admit anyone else.
trap 'rm -f ca-key.pem openssl.cnf' EXIT

# The system's configuration would add extensions of its own.
printf '[req]\ndistinguished_name = name\n[name]\n' >openssl.cnf
certificate() {
    openssl req -config openssl.cnf -x509 -days "$days" -nodes \
        -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -addext subjectKeyIdentifier=hash "$@"
}
certificate -subj "/CN=dask-npn authority" -keyout ca-key.pem -out ca.pem \
    -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign
certificate -subj "/CN=dask-npn" -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca-key.pem \
    -addext basicConstraints=critical,CA:FALSE -addext keyUsage=critical,digitalSignature \
    -addext extendedKeyUsage=serverAuth,clientAuth -addext authorityKeyIdentifier=keyid

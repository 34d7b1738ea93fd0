#!/bin/sh
# Install Dedalus into the environment whose bin folder is $1, and MPI and FFTW first if needed.
set -eu
bin=$1

"$bin/python" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("dedalus"))' && exit 0

# Fedora and its relatives keep MPI off the path.
PATH=$PATH:/usr/lib64/openmpi/bin

if ! echo '#include <fftw3-mpi.h>' | mpicc -E - >/dev/null 2>&1; then
    sh scripts/install-system.sh "Dedalus needs MPI, and FFTW built for it." \
        "gcc python3-dev libopenmpi-dev openmpi-bin libfftw3-dev libfftw3-mpi-dev" \
        "gcc python3-devel openmpi-devel fftw-devel fftw-openmpi-devel"
fi

echo "Compiling Dedalus, which takes a few minutes."
CC=mpicc "$bin/pip" install --quiet --editable '.[dedalus]'

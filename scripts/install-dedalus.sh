#!/bin/sh
# Install Dedalus into the environment whose bin folder is $1, and MPI and FFTW first if needed.
set -eu
bin=$1

"$bin/python" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("dedalus"))' && exit 0

# Fedora and its relatives keep MPI off the path.
PATH=$PATH:/usr/lib64/openmpi/bin

has_libraries() {
    echo '#include <fftw3-mpi.h>' | mpicc -E - >/dev/null 2>&1
}

if ! has_libraries; then
    if command -v apt-get >/dev/null; then
        install="apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq"
        install="$install gcc python3-dev libopenmpi-dev openmpi-bin libfftw3-dev libfftw3-mpi-dev"
    elif command -v dnf >/dev/null; then
        install="dnf install -y gcc python3-devel openmpi-devel fftw-devel fftw-openmpi-devel"
    else
        echo "Dedalus needs MPI and FFTW built for MPI. docs/install.md has the conda-forge route."
        exit 1
    fi
    echo "Dedalus needs MPI and FFTW. Installing them from the system's packages:"
    echo "    $install"
    if [ "$(id -u)" = 0 ]; then
        sh -c "$install"
    elif ! { command -v sudo >/dev/null && sudo sh -c "$install"; }; then
        echo "That needs root. Have it run, or see docs/install.md for a route without root."
        exit 1
    fi
fi

echo "Compiling Dedalus, which takes a few minutes."
CC=mpicc "$bin/pip" install --quiet --editable '.[dedalus]'

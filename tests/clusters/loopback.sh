#!/usr/bin/env bash
# Runs a command, as root, in a network that has only loopback, since SLURM and Open MPI listen on every address.
# It has processes of its own too, so all that the command starts ends with it.
# SLURM cannot resolve even 127.0.0.1 unless there is a second address.
exec unshare --net --pid --fork --kill-child --mount-proc \
    bash -c 'ip link set lo up && ip addr add 127.0.0.2/8 dev lo && "$@"; exit' loopback "$@"

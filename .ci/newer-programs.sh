#!/usr/bin/env bash
# Unpacks Debian 13's PgBouncer into a directory. Debian 12's has no prepared statements.
set -euo pipefail
cd "$1"
# PgBouncer does not run as root.
chmod 755 .
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Release: bookworm' | sed -n 1p)
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >sources.list
mkdir -p lists/partial
apart=(-qq -o "Dir::Etc::SourceList=$PWD/sources.list" -o Dir::Etc::SourceParts=-
  -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD" -o Dir::State::status=/dev/null)
apt-get "${apart[@]}" update
apt-get "${apart[@]}" download pgbouncer libc6 libcares2 libevent-2.1-7t64
for package in *.deb; do dpkg -x "$package" .; done

mkdir pooler
libraries=$(echo "$PWD"/usr/lib/*-linux-gnu)
cat >pooler/pgbouncer <<END
#!/bin/sh
exec $libraries/ld-linux*.so.? --library-path $libraries $PWD/usr/sbin/pgbouncer "\$@"
END
chmod +x pooler/pgbouncer

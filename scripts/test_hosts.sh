#!/usr/bin/env bash
# Runs chunks.sh on two hosts through GNU parallel and ssh, with a shared motion file, and kills one worker part way.
# The joined video must have the bits of a single run. Both hosts are an sshd of this script's own, on loopback.
# It needs Linux, GNU parallel, OpenSSH's client and server, and faststab on PATH. PORT sets the sshd's port.
set -euo pipefail

fail() { echo "test_hosts.sh: $1" >&2; exit 1; }

root=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)
PATH=$PATH:/usr/sbin port=${PORT:-20222} frames=240 chunk=60
for tool in parallel ssh ssh-keygen sshd faststab; do
    command -v "$tool" >/dev/null || fail "$tool is not on PATH"
done
bin=$(dirname -- "$(command -v faststab)")
work=$(mktemp -d) sshd=
trap '[ -z "$sshd" ] || kill "$sshd"; rm -rf "$work"' EXIT
cd -- "$work"

# The hosts' faststab notes each job. The first to begin the second chunk is killed once it has started to write.
mkdir path
{
    echo '#!/usr/bin/env bash'
    printf 'work=%q real=%q victim=%q\n' "$work" "$bin/faststab" "$chunk:$((2 * chunk))"
    cat <<'WORKER'
read -r _ _ address _ <<<"$SSH_CONNECTION"
echo "$address $5" >>"$work/jobs"
[ "$5" = "$victim" ] && mkdir "$work/killed" 2>/dev/null || exec "$real" "$@"
setsid "$real" "$@" &
until pgrep -s $! -f -- matroska >/dev/null; do
    kill -0 $! || exit
    sleep 0.02
done
kill -KILL -- -$! && touch "$work/killed/in time"
wait $!
WORKER
} >path/faststab
chmod +x path/faststab

ssh-keygen -q -t ed25519 -N '' -f host_key
ssh-keygen -q -t ed25519 -N '' -f user_key
echo "own $(cat host_key.pub)" >known_hosts
# OpenBLAS's settings change the last bits as another processor would, so the hosts get those of the single run.
cat >sshd_config <<CONFIG
ListenAddress 127.0.0.1:$port
ListenAddress 127.0.0.2:$port
HostKey "$work/host_key"
AuthorizedKeysFile "$work/user_key.pub"
AuthenticationMethods publickey
StrictModes no
PidFile none
AcceptEnv OPENBLAS_*
SetEnv "PATH=$work/path:$PATH" "XDG_CACHE_HOME=$work/cache"
CONFIG
cat >ssh_config <<CONFIG
Port $port
IdentityFile "$work/user_key"
IdentitiesOnly yes
HostKeyAlias own
UserKnownHostsFile "$work/known_hosts"
BatchMode yes
SendEnv OPENBLAS_*
CONFIG
[ "$(id -u)" != 0 ] || mkdir -p /run/sshd # as root, sshd refuses to start without it
"$(command -v sshd)" -D -f "$work/sshd_config" -E sshd.log &
sshd=$!
ssh -F ssh_config -o ConnectionAttempts=10 127.0.0.1 true 2>ssh.log || fail "sshd did not start: $(cat sshd.log ssh.log)"

input="it's a {take} \$1.mp4" # a name that the remote shell must not read as code
export XDG_CACHE_HOME=$work/cache
PYTHONPATH=$root "$bin/python" - "$input" "$frames" <<'PYTHON'
import sys
from pathlib import Path
from scripts.sample import write_shaky_video
write_shaky_video(Path(sys.argv[1]), 480, 270, count=int(sys.argv[2]), seed=0)
PYTHON
faststab analyse --quiet "$input" take.motion
faststab stabilize --quiet "$input" single.mkv -- -c:v ffv1
PARALLEL_HOME=$work PARALLEL_SSH="ssh -F $(printf %q "$work/ssh_config")" PARALLEL="--sshlogin 1/127.0.0.1,1/127.0.0.2" \
    CHUNK=$chunk bash "$root/scripts/chunks.sh" "$input" joined.mkv --motion take.motion -- -c:v ffv1

[ -e "killed/in time" ] || fail "no worker was killed"
[ "$(cut -d ' ' -f 1 jobs | sort -u | wc -l)" = 2 ] || fail "not both hosts had a job"
[ "$(wc -l <jobs)" = $((frames / chunk + 1)) ] || fail "the killed job was not run exactly once more: $(cat jobs)"
! compgen -G '.faststab-*' >/dev/null || fail "a folder was left behind"
ffmpeg=$("$bin/python" -c 'import imageio_ffmpeg; print(imageio_ffmpeg.get_ffmpeg_exe())')
for name in single joined; do "$ffmpeg" -v error -i "$name.mkv" -f framemd5 "$name.md5"; done
cmp single.md5 joined.md5 || fail "the joined video differs from a single run"
echo "$(grep -c -v '^#' joined.md5) frames from two hosts have the bits of a single run, though one worker was killed"

# shellcheck shell=bash disable=SC2154
# How run.sh runs its stages. It sets caller, stage, stop_stage, cmd, mem, nj and num_threads.

# at_stage N TITLE: whether stage N is among those asked for.
at_stage() {
  note_options_used "$1"
  ((stage <= $1 && $1 <= stop_stage)) || return 1
  echo "== Stage $1: $2" >&2
}

# pass_on NAME...: sets the array passed to the flags of those options that have a value.
pass_on() {
  local name
  passed=()
  for name; do
    [[ -z ${!name} ]] || passed+=("--${name//_/-}=${!name}")
  done
}

# Sets the array launcher from $cmd, and checks that it can run.
choose_launcher() {
  read -r -a launcher <<<"$cmd"
  own_launcher=false
  [[ ! -f $cmd && ! -f $caller/$cmd ]] || launcher=("$cmd")
  if [[ ${launcher[0]:-} == [!/]*/* && -f $caller/${launcher[0]} ]]; then
    launcher[0]=$caller/${launcher[0]}
  elif [[ ${launcher[0]:-} =~ ^(local|slurm|sge)$ ]]; then
    utils/launch.py "${launcher[0]}" --check
    launcher=(utils/launch.py "${launcher[0]}" --mem "$mem" "${launcher[@]:1}")
    own_launcher=true
  fi
  command -v "${launcher[0]:-}" >/dev/null || fail "cannot run --cmd '$cmd'; use local, slurm, sge or a launcher's path"
}

# Kaldi's launchers pass paths through a shell unquoted, and all of them replace JOB.
is_plain() { [[ $1 && $1 != *[![:alnum:]_./+-]* && $1 != *JOB* && $1 != -* ]]; }

# A name for a folder that any launcher leaves alone.
plain_path() {
  local path=${1#"$PWD"/}
  if ! is_plain "$path"; then
    path=.links/$(printf %s "$1" | cksum | tr ' ' -)
    mkdir -p .links
    ln -sfn "$1" "$path"
  fi
  echo "$path"
}

# Runs a command so that a signal to this script reaches it at once.
run_interruptible() {
  "$@" &
  local child=$! status=0
  trap 'kill -TERM $child 2>/dev/null; wait $child; exit 130' INT TERM HUP
  wait $child || status=$?
  trap - INT TERM HUP
  return $status
}

# run_step NAME ARGUMENT... OUT_DIR: plans steps_ssc/NAME.py, runs the jobs that it needs, and joins them.
# Set gpus=1 for jobs that need a GPU.
run_step() {
  local step=steps_ssc/$1.py name=$1 planned jobs threads folder command
  shift
  planned=$("$step" --plan "$nj" "$num_threads" "$@")
  [[ $planned != "done" ]] || return 0
  read -r jobs threads <<<"$planned"
  folder=$(plain_path "${!#}")
  command=("$step" --job JOB "$folder")
  if ! $own_launcher; then
    # queue.pl sources path.sh without this variable, which would put .venv first.
    ! is_plain "${SSCDIAR_PYTHON:-}" || command=("$SSCDIAR_PYTHON" "${command[@]}")
    command=(env {OMP,OPENBLAS,MKL,NUMBA}"_NUM_THREADS=$threads" "SSCDIAR_FORBID_PIPES=$SSCDIAR_FORBID_PIPES" "${command[@]}")
  fi
  echo "$name: $jobs job(s), with logs in ${!#}/log" >&2
  rm -f "$folder/log/$name".*.log
  run_interruptible "${launcher[@]}" --num-threads "$threads" ${gpus:+--gpu "$gpus"} \
    "JOB=1:$jobs" "$folder/log/$name.JOB.log" "${command[@]}" || {
    # Kaldi's launchers only name the logs.
    $own_launcher || grep -h ': error: ' "$folder/log/$name".*.log >&2 || true
    exit 1
  }
  { grep -h '^warning: ' "$folder/log/$name".*.log || true; } | awk 'NR <= 3; END { if (NR > 3) print "and " NR - 3 " more warnings in the logs" }' >&2
  "$step" --finish "$folder"
}

# shellcheck shell=bash disable=SC2154
# How run.sh starts, and how it runs its stages and steps. The logic is in the package, in sscdiar/recipe.

# Prints run.sh's opening comment, and then the options that it leaves out.
print_help() {
  sed -n '2,/^# .\/run.sh --help/s/^# \{0,1\}//p' "$root/run.sh" | sed '$d'
  cat "$root/utils/options.txt"
}

# start_run OPTION...: sets up Python, reads the options, locks the folders, and moves to the recipe's folder.
start_run() {
  local caller=$PWD gpu='' variables options
  [[ " $* " != *" --help "* && " $* " != *" -h "* ]] || { print_help && exit 0; }
  [[ " $* " != *" --device"[\ =]"cuda "* ]] || gpu=--gpu
  command=$(printf '%q ' "$0" "$@")
  cd "$root" || exit 1
  unset cmd mem train_cmd
  . ./cmd.sh
  . ./path.sh
  utils/setup_python.sh $gpu
  options=("$root" -- "--cmd=${cmd:-${train_cmd:-}}" "--mem=${mem:-}" "$@")

  # The user's paths start at the folder that run.sh was called from.
  variables=$(cd "$caller" && "$root/utils/start_run.py" "${options[@]}")
  eval "$variables"
  mkdir -p "${data%/*}" "$exp"
  exec 8>>"${data%/*}/.$corpus.lock" 9>>"$exp/.lock"
  export SSCDIAR_DATA_LOCK=8
  variables=$(cd "$caller" && "$root/utils/start_run.py" --exp-lock 9 "${options[@]}")
  eval "$variables"
  export PYTHONPATH SSCDIAR_REDO=$redo SSCDIAR_OVERWRITE=$overwrite SSCDIAR_FORBID_PIPES=$forbid_pipes
  echo "$command" >>"$exp/commands.log"
  running_stage=
}

# at_stage N TITLE: whether this run goes through stage N. The stage before it is then recorded as finished.
at_stage() {
  [[ -z $running_stage ]] || mv -f "$exp/.stages/$running_stage.next" "${stage_records[running_stage]}" || exit 1
  running_stage=
  [[ " $stages " == *" $1 "* ]] || return 1
  running_stage=$1
  echo "== Stage $1: $2" >&2
}

# flags_of "NAME ...": sets the array `flags` from those of the variables that have a value.
flags_of() {
  local name
  flags=()
  for name in $1; do
    [[ -z ${!name} ]] || flags+=("--${name//_/-}=${!name}")
  done
}

# run_here SCRIPT "OPTION ..." ARGUMENT...: runs a script that needs no jobs.
run_here() {
  flags_of "$2"
  "$1" ${flags[@]+"${flags[@]}"} "${@:3}"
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

# run_step NAME "OPTION ..." ARGUMENT... OUT_DIR: plans steps_ssc/NAME.py, runs its jobs, and joins their results.
run_step() {
  local step=steps_ssc/$1.py name=$1 planned jobs threads folder job
  flags_of "$2"
  shift 2
  planned=$("$step" --plan "$nj" "$num_threads" ${flags[@]+"${flags[@]}"} "$@")
  [[ $planned != "done" ]] || return 0
  read -r jobs threads <<<"$planned"
  folder=$(plain_path "${!#}")
  job=("$step" --job JOB "$folder")
  if ! $own_launcher; then
    # queue.pl sources path.sh without this variable, which would put .venv first.
    ! is_plain "${SSCDIAR_PYTHON:-}" || job=("$SSCDIAR_PYTHON" "${job[@]}")
    job=(env {OMP,OPENBLAS,MKL,NUMBA}"_NUM_THREADS=$threads" "SSCDIAR_FORBID_PIPES=$forbid_pipes" "${job[@]}")
  fi
  echo "$name: $jobs job(s), with logs in ${!#}/log" >&2
  rm -f "$folder/log/$name".*.log
  run_interruptible "${launcher[@]}" --num-threads "$threads" ${gpus:+--gpu "$gpus"} \
    "JOB=1:$jobs" "$folder/log/$name.JOB.log" "${job[@]}" || {
    # Kaldi's launchers only name the logs.
    $own_launcher || grep -h ': error: ' "$folder/log/$name".*.log >&2 || true
    exit 1
  }
  { grep -h '^warning: ' "$folder/log/$name".*.log || true; } |
    awk 'NR <= 3; END { if (NR > 3) print "and " NR - 3 " more warnings in the logs" }' >&2
  "$step" --finish "$folder"
}

# The same for a step that runs a network. It is told the --device, and for cuda its jobs ask for a GPU.
run_gpu_step() {
  local gpus='' nj=$nj
  [[ $device != cuda ]] || gpus=1
  # Local jobs would take turns on the card and each start CUDA anew, so one job gets all the work.
  if [[ $gpus ]] && $is_local; then nj=1; fi
  run_step "$1" "$2 device" "${@:3}"
}

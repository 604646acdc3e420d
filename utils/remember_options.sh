# shellcheck shell=bash disable=SC2154
# What an experiment remembers of run.sh's options, so that --stage N neither forgets nor ignores one.
#
# <exp>/.options/NAME has the value last given, and NAME.used the value that its stage last ran with.

# A run that starts after stage 0 takes these from the earlier runs, unless they are given.
recalled_options=(xvector_dir channel train_dir train_config mfcc_config backend_dir vb_dir model speech
  segmentation window period min_segment vad_{onset,offset,min_pause,min_duration,padding})
# The stage that each option shapes.
option_stages=(audio_dir:0 key_dir:0 xvector_dir:3 microphone:0 track:0 demo_config:0 train_config:1 channel:2
  mfcc_config:2 model:3 train_dir:4 backend_dir:4 grid:5 config:6 systems:6 tune:6 vb_dir:7 vb_config:7
  {speech,segmentation,window,period,min_segment}:2 vad_{onset,offset,min_pause,min_duration,padding}:2
  {num,min,max}_speakers:6 exclusive:6)

was_given() { [[ " $given_options " == *" $1 "* ]]; }

recall_options() {
  local name
  as_given=()
  for name in "${recalled_options[@]}"; do
    if ((stage > 0)) && ! was_given "$name" && [[ -f $exp/.options/$name ]]; then
      printf -v "$name" %s "$(<"$exp/.options/$name")"
      [[ -z ${!name} || $name == model ]] || echo "Going on with --${name//_/-} ${!name}" >&2
    fi
    as_given+=("${!name}")
  done
  # The steps keep their own record of the model, which also finds one that was moved.
  was_given model || [[ $train_dir ]] || ((stage < 3)) || model=
}

store_option() {
  local file=$exp/.options/$1
  [[ -f $file && $(<"$file") == "$2" ]] || { printf %s "$2" >"$file.new" && mv "$file.new" "$file"; } ||
    fail "cannot write $file"
}

# Refuses a new value that only a skipped stage would read, and stores the options.
check_and_store_options() {
  local entry name file i
  for entry in "${option_stages[@]}"; do
    name=${entry%:*} file=$exp/.options/${entry%:*}.used
    if ((${entry#*:} < stage)) && was_given "$name" && [[ -f $file ]]; then
      [[ ${!name} == "$(<"$file")" || ${!name} -ef $(<"$file") ]] ||
        fail "--${name//_/-} is not what stage ${entry#*:} ran with; run again with --stage ${entry#*:}"
    fi
  done
  mkdir -p "$exp/.options"
  for i in "${!recalled_options[@]}"; do
    store_option "${recalled_options[i]}" "${as_given[i]}"
  done
}

# note_options_used N: the stages of this run that come before N have finished.
note_options_used() {
  local entry name
  for entry in "${option_stages[@]}"; do
    name=${entry%:*}
    if ((stage <= ${entry#*:} && ${entry#*:} <= stop_stage && ${entry#*:} < $1)); then
      [[ $name == model && -z $model ]] || store_option "$name.used" "${!name}"
    fi
  done
}

#!/usr/bin/env bash
# Speaker diarization from audio to a table of error rates. With no options: a demo on synthetic voices.
#
# usage: ./run.sh [options]
#  e.g.: ./run.sh --audio-dir test --dev-dir dev --systems "ssc-pic mine:cluster" --compare vbx=vbx.rttm
#        ./run.sh --corpus callhome --audio-dir LDC2001S97 --model-dir 0006_callhome_diarization_v2_1a
#
#   --audio-dir DIR|MANIFEST  the recordings, with their references beside them if there are any
#   --dev-dir DIR|MANIFEST    other recordings to tune on (default: each half is tuned on the other)
#   --corpus demo|callhome|ami|custom  (default: custom with --audio-dir, else demo)
#   --model NAME|PATH         campplus (default for custom), wespeaker, ge2e, an ONNX file or a Kaldi folder
#   --systems LIST            ours by name, and yours as MODULE:FUNCTION (default: all of ours)
#   --compare "NAME=RTTM ..." other toolkits' results, as rows of the same table
#   --speech NAME|PATH        given (default: the references' own, if any), detected, or RTTM or lab files
#   --cmd local|slurm|sge|LAUNCHER  where the jobs run (default: see cmd.sh)
#   --stage N                 the first stage, from 0 to 9; one that is up to date is skipped anyway
#   --exp-dir DIR             results go to DIR/<corpus> (default: exp), which remembers these options
#
# ./run.sh --help lists the other options, from utils/options.txt.
# shellcheck disable=SC2154
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")" && pwd)
. "$root/utils/stages.sh"
# This sets up Python, and sets a variable for each option, and also $data and $exp.
start_run "$@"

# In the calls below, the quoted list names the options that a step is given.
speech_options="config speech window period min_segment vad_onset vad_offset vad_min_pause vad_min_duration vad_padding"
count_options="num_speakers min_speakers max_speakers exclusive"
inputs=("$data" "$exp/xvectors" "$exp/backend")

if at_stage 0 "data"; then
  run_here "local/prepare_$corpus.py" \
    "audio_dir dev_dir key_dir xvector_dir demo_config track channel strict microphone download" "$data_dir"
fi
if $needs_training_set; then
  train_dir=$(local/prepare_training.py ${train_labels:+--labels "$train_labels"} "$train_dir" "$exp/train_data")
fi

if at_stage 1 "extractor training"; then
  run_gpu_step train_extractor "mfcc_config" --config "$train_config" "$train_dir" "$exp/model"
fi

if at_stage 2 "features"; then
  run_step find_speech "$speech_options channel" "$data" "$exp/speech"
  run_step compute_features "engine model mfcc_config channel" --speech "$exp/speech" "$data" "$exp/features"
fi

if at_stage 3 "x-vectors"; then
  case $xvectors_from in
    audio) run_gpu_step analyse_recordings "$speech_options model voices segmentation channel" "$data" "$exp/xvectors" ;;
    features) run_gpu_step extract_xvectors "engine model channel" "$data" "$exp/features" "$exp/xvectors" ;;
    import) run_step import_xvectors "" ${dev_xvectors:+--dev-dir "$dev_xvectors"} "$data" "$xvector_dir" "$exp/xvectors" ;;
  esac
fi

if at_stage 4 "back end"; then
  if [[ $train_xvectors ]]; then
    run_step compute_features "engine model mfcc_config" --like "$exp/xvectors" "$train_dir" "$exp/train_features"
    run_gpu_step extract_xvectors "engine model" --for-training "$train_dir" "$exp/train_features" "$train_xvectors"
  fi
  run_step estimate_backend "engine model backend_dir train_xvectors" "${inputs[@]}"
fi

if at_stage 5 "tuning"; then
  run_step tune_systems "systems config grid protocol" "${inputs[@]}" "$tuning"
fi

if at_stage 6 "clustering"; then
  run_step cluster_systems "systems config tuning engine $count_options" "${inputs[@]}" "$exp/clusters"
fi

if at_stage 7 "VB-HMM resegmentation"; then
  run_step train_ubm "model mfcc_config vb_dir train_dir channel" --config "$vb_config" "$data" "$exp/xvectors" "$ubm_dir"
  run_step resegment "channel" --config "$vb_config" "$data" "$ubm_dir" "$exp/clusters" "$resegmented"
fi

if at_stage 8 "the paper's analyses"; then
  run_step run_analyses "systems config protocol" "${inputs[@]}" "$analyses_dir"
fi

if at_stage 9 "names, words and scores"; then
  if [[ $named ]]; then
    run_gpu_step add_names_and_words \
      "systems config voices match_threshold words transcribe language ubm_dir vb_config $count_options" \
      "${inputs[@]}" "$exp/clusters" "$named"
  fi
  run_here steps_ssc/report_results.py \
    "systems protocol compare resegmented analyses_dir named format link match_threshold channel dscore_dir command" \
    --config "$config" "$data" "$exp" "$exp/clusters"
fi

#!/usr/bin/env bash
# Speaker diarization from audio to a table of error rates. With no options: a demo on synthetic voices.
#
# usage: ./run.sh [options]
#  e.g.: ./run.sh --corpus callhome --audio-dir LDC2001S97 --model-dir 0006_callhome_diarization_v2_1a
#
# stages: 0 data   1 extractor training   2 features   3 x-vectors   4 back end   5 tuning
#         6 clustering   7 VB-HMM   8 analyses   9 scores and report
# A stage that is up to date is skipped, and one that was interrupted goes on.
#
# input:
#   --corpus demo|callhome|ami|custom
#   --audio-dir DIR        the recordings; for custom, also a Kaldi data folder
#   --key-dir DIR          the references; CALLHOME's and AMI's are downloaded without it
#   --xvector-dir DIR      ready x-vectors, in place of stages 1 to 3
#   --channel N|each       the channel to use, from 1, or a party on each (default: their mean)
#   --track N              for custom: the sound track to use, from 1 (default: all, mixed)
#   --strict true|false    refuse damaged or cut-off audio (default: false, use what is there)
#   --microphone sdm|mix-headset    for ami (default: sdm)
#   --download true|false           for ami: fetch missing audio (default: true)
#   --demo-config FILE              for demo: its sizes and seed
#   --allow-pipes true|false        run the 'command |' entries of scp files (default: true)
# speech:
#   --speech NAME|PATH     given (default: the corpus's own, if any), detected, or RTTM or lab files
#   --segmentation NAME|PATH        auto, none or a file (default: auto for custom and for detected speech)
#   --protocol paper|full  tune and score with a collar and no overlap (default), or count every error
# models:
#   --model-dir DIR        a Kaldi x-vector model, or one that stage 1 trained
#   --model NAME|PATH      or campplus, wespeaker, ge2e or an ONNX file (default for custom: campplus)
#   --train-dir DIR        labelled audio for the PLDA, the UBM and, with no model, the extractor
#   --train-config FILE    the extractor's sizes (default: conf/tdnn_paper.conf)
#   --mfcc-config FILE     for training, and for models that have none (default: by corpus)
#   --backend-dir DIR      mean.vec, transform.mat and plda to use for every fold
#   --vb-dir DIR           final.dubm and final.ie to use for every fold
# systems:
#   --systems LIST         such as "plda-ahc ssc-pic-temporal" (default: all)
#   --config FILE          their settings (default: conf/callhome.conf, or conf/ami.conf)
#   --tune true|false      tune each fold on the others (default: true)
#   --grid FILE            the values to try (default: conf/callhome.grid, or conf/ami.grid)
#   --vb true|false        frame-level resegmentation (default: false; for demo, true)
#   --vb-config FILE       its settings and sizes (default: conf/vb_small.conf)
#   --analyses true|false  the paper's figures and ablations (default: false)
#   --dscore-dir DIR       take the DERs from this checkout of dscore
# as for sscdiar diarize, whose --help describes them:
#   --num-speakers N
#   --min-speakers N
#   --max-speakers N
#   --exclusive true|false
#   --window SECONDS
#   --period SECONDS
#   --min-segment SECONDS
#   --vad-onset NUMBER
#   --vad-offset NUMBER
#   --vad-min-pause SECONDS
#   --vad-min-duration SECONDS
#   --vad-padding SECONDS
# and these, with which, as with --channel each, one system runs untuned from audio to result in stage 6:
#   --voices DIR
#   --link true|false
#   --match-threshold SCORE
#   --words FILE
#   --transcribe NAME|PATH
#   --language CODE
#   --format LIST
# running:
#   --stage N              the first stage (default: 0)
#   --stop-stage N         the last stage (default: 9)
#   --redo true|false      also run the stages that are up to date (default: false)
#   --engine native|kaldi  kaldi runs features, x-vectors and the baseline with KALDI_ROOT's binaries
#   --cmd local|slurm|sge|LAUNCHER  (default: see cmd.sh)
#   --nj N                 the most jobs in a step (default: this machine's cores)
#   --num-threads N        cores that a step with few jobs shares out (default: all locally, else 1)
#   --mem SIZE             for each grid job (default: see cmd.sh)
#   --device cpu|cuda      for extraction and training (default: cpu; training takes a GPU that it finds)
#   --data-dir DIR         (default: data)
#   --exp-dir DIR          results go to <exp-dir>/<corpus> (default: exp)
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")" && pwd)
. "$root/utils/parse_options.sh"
. "$root/utils/remember_options.sh"
. "$root/utils/stages.sh"
. "$root/cmd.sh"
. "$root/conf/defaults.sh"
invocation=$(printf '%q ' "$0" "$@")
parse_options "$root/run.sh" "$@"
caller=$PWD
cd "$root"
complete_options

. ./path.sh
utils/setup_python.sh ${cuda:+--gpu}
choose_launcher

mkdir -p "$data_dir" "$exp"
exec 8>>"$data_dir/.$corpus.lock" 9>>"$exp/.lock"
export SSCDIAR_DATA_LOCK=8 SSCDIAR_REDO=$redo SSCDIAR_FORBID_PIPES=$forbid_pipes
utils/start_run.py --exp-lock 9 --engine "$engine" --config "$config" "${grids[@]}" --systems "$systems" \
  ${dscore_dir:+--dscore-dir "$dscore_dir"} ${gpu_place:+--gpu "$gpu_place"} ${model:+--model "$model"} "$data" "$exp"
check_and_store_options
echo "$invocation" >>"$exp/commands.log"

front=(--engine "$engine" ${model:+--model "$model"})
experiment=(--config "$config" --systems "$systems" "$data" "$exp/xvectors" "$exp/backend")

if at_stage 0 "data"; then
  "local/prepare_$corpus.py" ${audio_dir:+--audio-dir "$audio_dir"} ${key_dir:+--key-dir "$key_dir"} \
    ${xvector_dir:+--xvector-dir "$xvector_dir"} ${demo_config:+--demo-config "$demo_config"} \
    ${track:+--track "$track"} ${channel:+--channel "$channel"} --strict "$strict" \
    --microphone "$microphone" --download "$download" "$data_dir"
fi

train_data=$train_dir
if [[ -d $train_dir && ! -e $train_dir/wav.scp ]]; then
  train_data=$exp/train_data
  [[ $stage -gt 4 && -d $train_data ]] || local/prepare_training.py "$train_dir" "$train_data"
fi

if [[ $model == "$exp/model" && $train_dir ]] && at_stage 1 "extractor training"; then
  gpus=$cuda run_step train_extractor --config "$train_config" --mfcc-config "$mfcc_config" \
    --device "${device:-auto}" "$train_data" "$exp/model"
fi

if [[ $whole == true ]]; then
  if at_stage 6 "diarization"; then
    pass_on "${speech_options[@]}" "${speaker_options[@]}" model vb vb_dir vb_config config systems device \
      voices link match_threshold words transcribe language format
    gpus=$cuda run_step diarize_recordings "${passed[@]}" ${backend_dir:+--backend "$backend_dir"} "$data" "$exp/diarized"
  fi
  if at_stage 9 "scores and report"; then
    steps_ssc/report_results.py --command "$invocation" --protocol "$protocol" "$data" "$exp" "$exp/diarized"
    echo "Each recording's files: $exp/diarized/files"
  fi
  exit
fi

if [[ -z $xvector_dir ]] && at_stage 2 "features"; then
  pass_on "${speech_options[@]}" config device
  gpus=$cuda run_step find_speech "${passed[@]}" "$data" "$exp/speech"
  [[ $model || $corpus == custom ]] || fail "give the x-vector model with --model-dir, or use --model or --train-dir"
  run_step compute_features "${front[@]}" ${channel:+--channel "$channel"} --mfcc-config "$mfcc_config" \
    --speech "$exp/speech" "$data" "$exp/features"
fi

if at_stage 3 "x-vectors"; then
  if [[ $xvector_dir ]]; then
    run_step import_xvectors "$data" "$xvector_dir" "$exp/xvectors"
  else
    gpus=$cuda run_step extract_xvectors "${front[@]}" ${channel:+--channel "$channel"} --device "${device:-cpu}" \
      "$data" "$exp/features" "$exp/xvectors"
  fi
fi

if at_stage 4 "back end"; then
  train_xvectors=
  if [[ $train_dir && -z $backend_dir ]]; then
    train_xvectors=$exp/train_xvectors
    run_step compute_features "${front[@]}" --like "$exp/xvectors" --mfcc-config "$mfcc_config" \
      "$train_data" "$exp/train_features"
    gpus=$cuda run_step extract_xvectors "${front[@]}" --for-training --device "${device:-cpu}" \
      "$train_data" "$exp/train_features" "$train_xvectors"
  fi
  run_step estimate_backend "${front[@]}" ${backend_dir:+--backend-dir "$backend_dir"} \
    ${train_xvectors:+--train-xvectors "$train_xvectors"} "$data" "$exp/xvectors" "$exp/backend"
fi

tuning=
[[ $tune == true ]] && tuning=$exp/tuning
if [[ $tuning ]] && at_stage 5 "tuning"; then
  run_step tune_systems --protocol "$protocol" "${grids[@]}" "${experiment[@]}" "$tuning"
fi

if at_stage 6 "clustering"; then
  pass_on "${speaker_options[@]}" engine
  run_step cluster_systems "${passed[@]}" ${tuning:+--tuning "$tuning"} "${experiment[@]}" "$exp/clusters"
fi

if [[ $vb == true ]] && at_stage 7 "VB-HMM resegmentation"; then
  run_step train_ubm --config "$vb_config" --mfcc-config "$mfcc_config" ${model:+--model "$model"} \
    ${vb_dir:+--vb-dir "$vb_dir"} ${train_dir:+--train-dir "$train_data"} ${channel:+--channel "$channel"} \
    "$data" "$exp/xvectors" "$exp/ubm"
  run_step resegment --config "$vb_config" ${channel:+--channel "$channel"} \
    "$data" "$exp/ubm" "$exp/clusters" "$exp/resegmented"
fi

if [[ $analyses == true ]] && at_stage 8 "analyses"; then
  run_step run_analyses --protocol "$protocol" "${experiment[@]}" "$exp/analyses"
fi

if at_stage 9 "scores and report"; then
  extras=(--command "$invocation" --protocol "$protocol")
  [[ $vb == true ]] && extras+=(--resegmented "$exp/resegmented")
  [[ $analyses == true ]] && extras+=(--analyses "$exp/analyses")
  steps_ssc/report_results.py "${extras[@]}" ${dscore_dir:+--dscore-dir "$dscore_dir"} "$data" "$exp" "$exp/clusters"
fi

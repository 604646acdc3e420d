# shellcheck shell=bash disable=SC2034,SC2154
# The defaults of run.sh's options. Those left empty here are optional, or depend on the others.

corpus='' audio_dir='' key_dir='' xvector_dir='' channel='' demo_config=''
microphone=sdm download=true allow_pipes=true track='' strict=false
model_dir='' model='' train_dir='' train_config='' mfcc_config='' backend_dir='' vb_dir=''
systems='' config='' tune=true grid='' vb='' vb_config=conf/vb_small.conf analyses=false dscore_dir=''
speech='' segmentation='' protocol=paper num_speakers='' min_speakers='' max_speakers='' exclusive=false
window='' period='' min_segment='' vad_onset='' vad_offset='' vad_min_pause='' vad_min_duration='' vad_padding=''
voices='' link=false match_threshold='' words='' transcribe='' language='' format=''
stage=0 stop_stage=9 redo=false engine=native nj='' num_threads='' device=''
data_dir=$root/data exp_dir=$root/exp

speech_options=(channel speech segmentation window period min_segment vad_{onset,offset,min_pause,min_duration,padding})
speaker_options=({num,min,max}_speakers exclusive)

# Fills in the options that depend on others, once the flags are read.
complete_options() {
  [[ $corpus || -z $xvector_dir ]] || corpus=custom
  data=$data_dir/${corpus:=demo} exp=$exp_dir/$corpus
  ((stage <= stop_stage && stage <= 9)) || fail "stages run from 0 to 9, and --stage cannot come after --stop-stage"
  # The stages before tuning only take in ready x-vectors, so they run wherever the user enters.
  [[ -z $xvector_dir ]] || ((stage > 6)) || stage=0
  [[ -z $model || -z $model_dir ]] || fail "give --model or --model-dir, not both"
  [[ -z $model_dir ]] || model=$model_dir given_options+=" model"
  recall_options

  local preset=callhome rate=16k cores
  case $corpus in
    demo)
      rate=8k
      : "${vb:=true}" "${train_dir:=$data_dir/demo_train}" "${train_config:=conf/tdnn_small.conf}"
      ;;
    callhome) rate=8k ;;
    ami) preset=ami ;;
  esac
  : "${vb:=false}" "${train_config:=conf/tdnn_paper.conf}" "${mfcc_config:=conf/mfcc_$rate.conf}"
  [[ $corpus != custom && $speech != detected ]] || : "${segmentation:=auto}"
  whole=false
  [[ $channel != each && $link == false && -z $voices$words$transcribe$format ]] || whole=true
  [[ $whole == false || -z $xvector_dir && $engine == native && $analyses == false ]] ||
    fail "--channel each, names, words and formats go with neither --xvector-dir, --engine kaldi nor --analyses"
  [[ -z $xvector_dir ]] || ! { was_given speech || was_given segmentation; } ||
    fail "--xvector-dir has its windows already; leave out --speech and --segmentation"
  : "${config:=conf/$preset.conf}"
  grids=(--grid "conf/$preset.grid" --grid conf/pic-hmm.grid)
  [[ -z $grid ]] || grids=(--grid "$grid")

  if [[ $train_dir && -z $model ]]; then
    [[ -z $xvector_dir || $backend_dir ]] || fail "a PLDA from --train-dir needs the model of --xvector-dir; give --model-dir"
    [[ $xvector_dir ]] || model=$exp/model
  fi

  cores=$(OMP_NUM_THREADS='' nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
  gpu_place=here
  [[ ${cmd%% *} == local || ${cmd%% *} == *run.pl ]] || gpu_place=on-nodes num_threads=${num_threads:-1}
  : "${nj:=$cores}" "${num_threads:=$cores}"
  ((nj > 0 && num_threads > 0)) || fail "--nj and --num-threads must be 1 or more"

  cuda='' forbid_pipes=${SSCDIAR_FORBID_PIPES:-false}
  [[ $device != cuda ]] || cuda=1
  # Stages 1 to 4 run the networks, or stage 6 where it diarizes whole recordings.
  local first=1 last=4
  [[ $whole == false ]] || first=6 last=6
  [[ $cuda && -z $xvector_dir ]] && ((stage <= last && stop_stage >= first)) || gpu_place=
  [[ $allow_pipes == true ]] || forbid_pipes=true
}

# shellcheck shell=bash disable=SC2034
# How jobs run. The flags --cmd and --mem of run.sh override these.

# utils/launch.py takes local, slurm or sge, and conf/slurm.conf and conf/sge.conf have your site's options.
# Any launcher with Kaldi's calling convention will also do, such as "queue.pl --mem 4G".
export train_cmd="utils/launch.py local"

# The memory that each slurm or sge job asks for.
mem=4G

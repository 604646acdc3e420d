"""The manifests of other toolkits: NeMo's, lhotse's and pyannote's."""

"""The process in which huggingface_hub fetches one file: `hub_client.py FOLDER REPOSITORY REVISION FILE`.

It prints an empty line when it starts to ask, and then a line for each thing that goes wrong.
"""

import signal
import sys
from http import HTTPStatus


def _cause(error: Exception) -> str:
    for link in (error, error.__cause__):
        if (response := getattr(link, "response", None)) is not None:
            return f"{response.status_code} {response.reason_phrase}"
    return " ".join(str(error.__cause__ or error).split())[:200] or type(error).__name__


def main(folder: str, repository: str, revision: str, file: str) -> None:
    from huggingface_hub import constants, get_hf_file_metadata, hf_hub_download, hf_hub_url
    from huggingface_hub.errors import HfHubHTTPError

    # The parent sees progress as a file that grows. In blocks of 10 MB, a slow line would look silent.
    constants.DOWNLOAD_CHUNK_SIZE = 1 << 15
    print(flush=True)
    token = None
    try:
        # Asked once without retries, so that a machine with no network learns so at once.
        get_hf_file_metadata(hf_hub_url(repository, file, revision=revision))
    except HfHubHTTPError as error:
        print(_cause(error), flush=True)
        if error.response.status_code == HTTPStatus.UNAUTHORIZED:
            token = False  # An expired token is refused even for a public file.
    hf_hub_download(repository, file, revision=revision, cache_dir=folder, token=token)


if __name__ == "__main__":
    # Leaving by an exception lets the library remove its partial file.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        main(*sys.argv[1:])
    except Exception as failure:  # The HTTP library's exceptions share no other base.
        print(_cause(failure))
        sys.exit(1)

Databases:
  Mini:
    - ../audio/{uri}.wav
    - ../elsewhere/**/{uri}.flac
Protocols:
  Mini:
    SpeakerDiarization:
      all:
        test:
          uri: all.lst
          annotation: all.rttm
          annotated: all.uem
      split:
        scope: database
        train:
          uri: all.lst
          annotation: all.rttm
        development:
          uri: development.lst
          annotation: all.rttm
        test:
          uri: test.lst
          annotation: ../audio/{uri}.rttm
  X:
    SpeakerDiarization:
      joined:
        test:
          Mini.SpeakerDiarization.split: [development, test]

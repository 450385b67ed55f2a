# An example of a rule about a person. It needs `per_subject = true` under [metrics]. streamd is not a medical device:
# let this keep a record or send a note, and never rely on it for anyone's safety.
groups:
  - name: streamd-episodes
    rules:
      # There is no `for`, since an episode has its own hysteresis.
      - alert: StreamdAfEpisode
        expr: streamd_subject_episode{episode="af"} == 1
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.subject }} may be in AF."

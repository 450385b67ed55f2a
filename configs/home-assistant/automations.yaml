# Add these to Home Assistant's automations.yaml, with your own subject in place of bed1.

- id: streamd_lights_out
  alias: Lights out once bed1 is asleep
  trigger:
    - platform: mqtt
      topic: streamd/out/bed1/episode
      qos: 1
      value_template: "{{ value_json.value }} {{ value_json.detail.state }}"
      payload: sleep started
  condition:
    # A backlog that arrives late has episodes too, and they are long over.
    - condition: template
      value_template: "{{ now().timestamp() - trigger.payload_json.time < 600 }}"
  action:
    - service: light.turn_off
      target:
        entity_id: light.bedroom

- id: streamd_af_note
  alias: Note each episode of AF
  mode: queued
  trigger:
    - platform: mqtt
      topic: streamd/out/bed1/episode
      qos: 1
      value_template: "{{ value_json.value }} {{ value_json.detail.state }}"
      payload: af ended
  action:
    - service: persistent_notification.create
      data:
        # An event that is delivered twice keeps its id, and so makes one note.
        notification_id: "streamd_{{ trigger.payload_json.id }}"
        message: >-
          {% set episode = trigger.payload_json.detail -%}
          Possible AF from {{ episode.start | timestamp_custom('%d %b %H:%M') }},
          for {{ ((episode.end - episode.start) / 60) | round | int }} min ({{ episode.reason }}).

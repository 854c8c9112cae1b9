blueprint:
  name: "emoedge: tell a phone when an episode starts"
  description: >-
    Notifies a phone when a headband's model finds an episode, such as a good moment to share.
    Nothing is sent in quiet hours, or made up for afterwards. This is no alarm: it can be late,
    wrong or silent, so never let it replace a call bell or a round.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    events:
      name: Headbands
      description: The Event entity of each.
      selector:
        entity:
          multiple: true
          filter: { integration: mqtt, domain: event }
    phone:
      name: Phone
      description: Its notify action, such as notify.mobile_app_ward_phone.
      selector: { text: }
    labels:
      name: Which episodes
      description: >-
        Good moments are `positive`. Add any label that a personal model has learnt, or choose
        none to be told of all.
      default: [positive]
      selector:
        select:
          multiple: true
          custom_value: true
          options: [positive, distress, negative]
    quiet_from:
      name: Quiet hours start
      description: For none, give the same time twice.
      default: "22:00:00"
      selector: { time: }
    quiet_until:
      name: Quiet hours end
      default: "07:00:00"
      selector: { time: }

mode: parallel
max: 500 # events that waited for the broker all come at once

variables:
  labels: !input labels
  quiet_from: !input quiet_from
  quiet_until: !input quiet_until
  bases:
    untrained: a rule of thumb that was never fitted to anyone
    simulated: a model fitted to synthetic signal
    population: a model fitted to other people
    personal: this wearer's own model

triggers:
  - { trigger: state, entity_id: !input events }

conditions:
  # The entity shows its last event again when it comes back or is renamed. That is no news.
  - >-
    {% set old, new = trigger.from_state, trigger.to_state %}
    {{ old is not none and new is not none and old.state != 'unavailable'
       and new.attributes.get('event_type') == 'episode_start'
       and (not labels or new.attributes.label in labels)
       and (old.attributes.get('event_type'), old.attributes.get('start'))
           != ('episode_start', new.attributes.start) }}
  - >-
    {% set start, end = today_at(quiet_from), today_at(quiet_until) %}
    {{ not (start <= now() < end if start <= end else not end <= now() < start) }}

actions:
  - action: !input phone
    data:
      # Android would take angle brackets in a name or a label for markup.
      title: >-
        emoedge: {{ (device_attr(trigger.entity_id, 'name_by_user') or device_attr(trigger.entity_id, 'name'))
        | replace('<', '‹') | replace('>', '›') }}
      message: >-
        {% set episode = trigger.to_state.attributes -%}
        An episode of {{ episode.label | replace('<', '‹') | replace('>', '›') }} began at
        {{ (episode.start | as_datetime | as_local).strftime('%H:%M') }},
        according to {{ bases.get(episode.basis, 'its model') }}.
        {% if episode.origin != 'live' %}The signal is {{ episode.origin }}, not live. {% endif -%}
        This is a hint, not an alarm.
      # Without these, an idle Android phone stays silent until its screen is turned on.
      data: >-
        {{ dict(priority='high', ttl=0) if trigger.to_state.attributes.label == 'distress'
           else dict() }}

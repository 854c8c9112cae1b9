blueprint:
  name: "emoedge: tell a phone what needs attention"
  description: >-
    Notifies a phone when a headband starts to need attention, or its appliance stops answering.
    What still needs attention when quiet hours end is sent then. This is no alarm: it can be late,
    wrong or silent, so never let it replace a call bell or a round.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    sensors:
      name: Headbands
      description: The entity "Needs attention" of each.
      selector:
        entity:
          multiple: true
          filter: { integration: mqtt, domain: binary_sensor, device_class: problem }
    phone:
      name: Phone
      description: Its notify action, such as notify.mobile_app_ward_phone.
      selector: { text: }
    kinds:
      name: What to send
      default:
        [distress, offline, band_lost, band_off, poor_contact, low_battery, disk, model_set_aside]
      selector: &kinds
        select:
          multiple: true
          options:
            - { value: distress, label: Possible distress }
            - { value: offline, label: The appliance does not answer }
            - { value: band_lost, label: The headband is out of reach }
            - { value: band_off, label: The headband is not worn }
            - { value: poor_contact, label: Poor contact }
            - { value: low_battery, label: Low battery }
            - { value: disk, label: A failing disk }
            - { value: model_set_aside, label: A personal model was set aside }
    quiet_from:
      name: Quiet hours start
      description: For none, give the same time twice.
      default: "22:00:00"
      selector: { time: }
    quiet_until:
      name: Quiet hours end
      default: "07:00:00"
      selector: { time: }
    urgent:
      name: What to send even in quiet hours
      default: [distress]
      selector: *kinds
    offline_after:
      name: How long an appliance may be silent
      description: Long enough for a restart or an upgrade.
      default: { minutes: 5 }
      selector: { duration: }

mode: parallel
max: 500 # when the broker returns, every headband changes at once

variables:
  sensors: !input sensors
  kinds: !input kinds
  urgent: !input urgent
  quiet_from: !input quiet_from
  quiet_until: !input quiet_until
  words:
    distress: There may be distress, by the headband or a carer's mark. Please go and see.
    offline: The appliance does not answer, so there is no reading.
    band_lost: The headband is switched off or out of reach.
    band_off: The headband is not being worn.
    poor_contact: The headband has had poor contact for a while.
    low_battery: The headband needs charging.
    disk: The appliance cannot store data. Tell the manager.
    model_set_aside: The personal model no longer fits, and was set aside.

triggers:
  # The sensor and not the events, so that what began while the hub was away is sent too.
  - { id: change, trigger: state, entity_id: !input sensors, attribute: kinds }
  - id: offline
    trigger: state
    entity_id: !input sensors
    to: unavailable
    for: !input offline_after
  - { id: morning, trigger: time, at: !input quiet_until }
  - { id: start, trigger: homeassistant, event: start }

conditions:
  - "{{ trigger.id != 'morning' or quiet_from != quiet_until }}"
  - "{{ trigger.id != 'change' or state_attr(trigger.entity_id, 'kinds') | default([], true) != [] }}"

actions:
  - if: "{{ trigger.id == 'start' }}"
    then:
      - delay: !input offline_after
  # An appliance that has just restarted shows its old health for a second or two.
  - if: "{{ trigger.id == 'change' and not (trigger.from_state and 'kinds' in trigger.from_state.attributes) }}"
    then:
      - delay: 5
  - repeat:
      for_each: "{{ [trigger.entity_id] if trigger.id in ['change', 'offline'] else sensors }}"
      sequence:
        - variables:
            due: >-
              {% set start, end = today_at(quiet_from), today_at(quiet_until) %}
              {% set quiet = start <= now() < end if start <= end else not end <= now() < start %}
              {% set found = state_attr(repeat.item, 'kinds') or [] %}
              {% if trigger.id == 'change' %}
                {% set before = trigger.from_state.attributes.get('kinds', []) if trigger.from_state else [] %}
                {% set found = found | select('in', trigger.to_state.attributes.get('kinds', [])) | reject('in', before) %}
              {% elif is_state(repeat.item, 'unavailable') %}
                {% set found = ['offline'] %}
              {% endif %}
              {{ found | select('in', kinds) | select('in', urgent if quiet else kinds) | list }}
        - if: "{{ due | count > 0 }}"
          then:
            - action: !input phone
              data:
                # Android would take angle brackets in a name for markup.
                title: >-
                  emoedge: {{ (device_attr(repeat.item, 'name_by_user') or device_attr(repeat.item, 'name'))
                  | replace('<', '‹') | replace('>', '›') }}
                message: >-
                  {% for kind in due %}{{ words[kind] }} {% endfor -%}
                  {% if state_attr(repeat.item, 'origin') in ['recorded', 'simulated'] -%}
                  The signal is {{ state_attr(repeat.item, 'origin') }}, not live. {% endif -%}
                  This is a hint, not an alarm.
                # Without these, an idle Android phone stays silent until its screen is turned on.
                data: "{{ dict(priority='high', ttl=0) if 'distress' in due else dict() }}"

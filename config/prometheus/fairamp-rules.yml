groups:
  - name: fairamp
    rules:
      - alert: GarageDown
        expr: up{job="fairamp"} == 0 or fairamp_healthy == 0
        for: 2m
        annotations:
          summary: "fairamp at {{ $labels.instance }} does not answer, or its control loop is stuck."
      - alert: ChargerOffline
        expr: fairamp_charger_online == 0
        for: 10m
        annotations:
          summary: "Charger {{ $labels.charger }} is not connected."
      - alert: CircuitOverLimit
        expr: fairamp_circuit_current_amperes > ignoring(phase) group_left fairamp_circuit_limit_amperes
        for: 1m
        annotations:
          summary: "Circuit {{ $labels.circuit }} carries {{ $value }} A on {{ $labels.phase }}."
      - alert: NeedsAttention
        expr: fairamp_alarms{kind=~"shortfall|car_asleep|meter_stale|overload|ledger|notify"} > 0
        for: 5m
        annotations:
          summary: "An alarm of the kind {{ $labels.kind }} is open. The dashboard says what to do."

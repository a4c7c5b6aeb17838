{{- if gt (int .Values.replicas) 1 }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "postern.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "postern.selector" . | nindent 6 }}
{{- end }}
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "postern.metadata" . | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "postern.selector" . | nindent 6 }}
  endpoints: [{ port: diagnostics }]
{{- end }}

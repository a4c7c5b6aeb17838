{{- define "postern.selector" -}}
app.kubernetes.io/name: postern
app.kubernetes.io/instance: {{ .Release.Name }}
{{- end }}

{{- define "postern.metadata" -}}
name: {{ .Release.Name }}
namespace: {{ .Release.Namespace }}
labels:
  {{- include "postern.selector" . | nindent 2 }}
  app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Not empty when the state lives in a volume of this chart. */}}
{{- define "postern.ownsState" -}}
{{- if and .Values.persistence.enabled (eq (int .Values.replicas) 1) (not .Values.secrets.POSTERN_STATE) (not .Values.config.follow) }}yes{{ end }}
{{- end }}

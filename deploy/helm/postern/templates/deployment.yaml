{{- if and (gt (int .Values.replicas) 1) (not (or .Values.secrets.POSTERN_STATE .Values.existingSecret .Values.config.follow)) }}
{{- fail "several replicas need a shared state: set secrets.POSTERN_STATE to a postgres:// URL" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "postern.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  {{- if include "postern.ownsState" . }}
  # One process at a time owns a state folder.
  strategy: { type: Recreate }
  {{- end }}
  selector:
    matchLabels:
      {{- include "postern.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "postern.selector" . | nindent 8 }}
      annotations:
        checksum/settings: {{ list .Values.config .Values.secrets | toJson | sha256sum }}
    spec:
      automountServiceAccountToken: false
      # Kubernetes would add variables that start with POSTERN_ for a Service of that name.
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: postern
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          args:
            - serve
            - --config=/etc/postern/config.yaml
            - --diagnostic-addr=:8282
            - --shutdown-wait-period=5
            {{- if .Values.policy }}
            - --watch
            - /etc/postern/policy.yaml
            {{- end }}
          envFrom:
            - secretRef: { name: {{ .Values.existingSecret | default .Release.Name | quote }} }
          ports:
            - { name: http, containerPort: 8181 }
            - { name: diagnostics, containerPort: 8282 }
          startupProbe:
            httpGet: { path: /health, port: diagnostics }
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /health, port: diagnostics }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: "/health?bundles", port: diagnostics }
            timeoutSeconds: 5
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext: { readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: settings, mountPath: /etc/postern, readOnly: true }
            - { name: state, mountPath: /var/lib/postern }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: settings, configMap: { name: {{ .Release.Name | quote }} } }
        - { name: tmp, emptyDir: {} }
        - name: state
          {{- if include "postern.ownsState" . }}
          persistentVolumeClaim: { claimName: {{ .Release.Name | quote }} }
          {{- else }}
          emptyDir: {}
          {{- end }}

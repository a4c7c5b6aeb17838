apiVersion: v2
name: postern
description: An OPA-compatible policy decision point
type: application
version: 0.1.0
appVersion: 0.1.0

apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

# Moves background work out of the API, into a Deployment of its own.
resources:
  - deployment.yaml

patches:
  - target: { kind: Deployment, labelSelector: app.kubernetes.io/component != worker }
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: { name: WORKERS_ENABLED, value: "false" }

# The service's name takes the place of `app`. With its own name, no selector of the API's matches it.
replacements:
  - source: { kind: Service, fieldPath: "metadata.labels.[app.kubernetes.io/name]" }
    targets:
      - select: { kind: Deployment, name: app-worker }
        options: { delimiter: "-", index: 0 }
        fieldPaths:
          - spec.selector.matchLabels.[app.kubernetes.io/name]
          - spec.template.metadata.labels.[app.kubernetes.io/name]
          - spec.template.spec.containers.0.envFrom.0.secretRef.name
          - metadata.name

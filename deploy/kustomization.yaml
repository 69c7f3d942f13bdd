apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  - autoscaler.yaml

labels:
  - pairs:
      app.kubernetes.io/name: wellspring
    includeSelectors: true

# The label above names every resource, and the Secret that holds the environment.
replacements:
  - source: { kind: Service, fieldPath: "metadata.labels.[app.kubernetes.io/name]" }
    targets:
      - select: { kind: Deployment }
        fieldPaths: [spec.template.spec.containers.0.envFrom.0.secretRef.name]
      - select: { kind: HorizontalPodAutoscaler }
        fieldPaths: [spec.scaleTargetRef.name]
      - select: { name: app }
        fieldPaths: [metadata.name]

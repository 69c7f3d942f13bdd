<component name="ProjectRunConfigurationManager">
  <configuration name="Test" type="JavaScriptTestRunnerJest">
    <node-interpreter value="$PROJECT_DIR$/node_modules/.bin/node" />
    <jest-package value="$PROJECT_DIR$/node_modules/jest" />
    <working-dir value="$PROJECT_DIR$" />
    <scope-kind value="ALL" />
    <method v="2" />
  </configuration>
</component>
